import { commandBox, curlCommand } from "../curl.js";
import { code, hint, panel } from "../dom.js";
import { newLink } from "./list.js";

const EXAMPLE = {
  name: "first",
  alpha: 0.25,
  score: { type: "absolute", target: "actual", prediction: "predicted" },
  data: { actual: [3, 5, 4, 9, 6, 2, 8, 7], predicted: [4, 5, 6, 6, 5, 3, 7, 9] },
};

export function welcome() {
  return panel(
    "welcome",
    "No calibrations yet",
    "Start from a file of labelled rows that your model was not trained on.",
    newLink(),
    hint("Or send the rows yourself, then reload this page. For example:"),
    commandBox(curlCommand("calibrate", EXAMPLE)),
    hint(
      "Or start the service with ",
      code("tiltproof serve --demo"),
      " to explore New York flights.",
    ),
  );
}
