// The questions that people come with. Each but the audit is a part of a calibration's page.

export const QUESTIONS = {
  sets: {
    title: "How far off can each prediction be?",
    gives: "Get an interval for each row, or the labels that it could have.",
    needs: "Bring past rows with your model’s predictions and what really happened.",
  },
  act: {
    title: "Which rows can I act on?",
    gives: "Accept the rows that the model is sure of, with a limit on how many are wrong.",
    needs: "Bring past rows with your model’s probabilities or confidence, and the true labels.",
  },
  stock: {
    title: "How much should I stock?",
    gives: "Get the amount that covers 95% of outcomes, or the chance of passing a limit.",
    needs: "Bring past forecasts and what really happened.",
  },
  audit: {
    title: "Do my intervals hold?",
    gives: "Check intervals from any source, find where they fail, and repair them.",
    needs: "Bring past rows with their bounds and what really happened.",
  },
};
