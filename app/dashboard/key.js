// The API key, and the dialog that asks for it.

const STORED = "tiltproof-key";
const [dialog, input, reason, cancel] = ["dialog", "input", "reason", "cancel"].map((part) =>
  document.getElementById(`key-${part}`),
);
let asking = null;

export const currentKey = () => sessionStorage.getItem(STORED) ?? "";

/** Resolves to whether a key was entered. Callers that ask together share one dialog. */
export function askForKey(why = "") {
  asking ??= new Promise((resolve) => {
    const finish = (entered) => {
      asking = null;
      input.value = "";
      dialog.close();
      resolve(entered);
    };
    input.form.onsubmit = (event) => {
      event.preventDefault();
      sessionStorage.setItem(STORED, input.value.trim());
      finish(true);
    };
    cancel.onclick = dialog.oncancel = () => finish(false);
    reason.textContent = why;
    reason.hidden = !why;
    dialog.showModal();
  });
  return asking;
}
