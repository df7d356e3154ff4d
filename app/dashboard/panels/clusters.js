// Asks whether the rows come in clusters, such as the visits of one patient.

import { nameChoice } from "../choices.js";
import { controls, field, fill, panel } from "../dom.js";

const ASKED = "Does one patient, customer or document have several rows, and will new rows come from new ones?";
const KNOWN = " If the same ones come back, choose none here, and make the column a condition.";

/** `patient_id` and `PatientID` both give "patient". */
const nounOf = (name) =>
  name.replace(/([a-z])([A-Z])/g, "$1 $2").replace(/[_\W]*\b(id|no|nr|key|code)$|_(id|no|nr|key|code)$/i, "").toLowerCase();

function question(name) {
  const noun = /^[a-z]{3,}$/.test(nounOf(name)) ? `a new ${nounOf(name)}` : `new values of “${name}”`;
  return `Will new rows come from ${noun}? Rows with the same “${name}” have similar errors, so each counts once.`;
}

export function clustersPanel() {
  const column = nameChoice(null, "None: each row stands alone");
  const node = panel("clusters", "Rows that belong together", "", controls(field("New rows come from a new", column.input)));
  const asked = node.querySelector(".hint");
  return {
    node,
    suggest(names, { cluster }) {
      column.offer(names).suggest(cluster);
      fill(asked, cluster ? question(cluster) + KNOWN : ASKED);
    },
    /** Sets that adapt keep their long-run rate however the rows cluster. */
    show: (shown) => (node.hidden = !shown),
    read: () => ({ cluster: (!node.hidden && column.read()) || null }),
  };
}
