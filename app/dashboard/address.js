// What the page shows lives in its address, so that a link opens the same view.

const parameters = () => new URLSearchParams(location.hash.slice(1));

export const recall = (name) => parameters().get(name);
export const linkTo = (calibration, choices) =>
  `#${new URLSearchParams({ calibration, ...choices })}`;

/** A link to a version, with its comparison and its button to publish in view. */
export const linkToVersion = (reference) => linkTo(reference, { tab: "versions" });

/** Notes choices in the address, with no new entry in the history. */
export function remember(choices) {
  const all = new URLSearchParams({ ...Object.fromEntries(parameters()), ...choices });
  history.replaceState(history.state, "", `#${all}`);
}

/** Notes the version on show, so that Back and Forward return to it even if the name has moved on. */
export const pin = (reference) => history.replaceState({ reference }, "");

/** Goes to `link`, and loads the page afresh even if that is where it already is. */
export function reopen(link) {
  history.pushState(null, "", link);
  dispatchEvent(new HashChangeEvent("hashchange"));
}
