"""Sets of answers from a language model's probabilities, with coverage by subject.

    python -m examples.exams exam_answers.csv.gz

The file has the probabilities `A` to `D`, the `subject` and the right `answer`. The questions are
from MMLU (Hendrycks et al.), and the probabilities from github.com/bhaweshiitk/ConformalLLM.
"""

import argparse
from pathlib import Path
from typing import Any

import pandas as pd

from examples.splits import compare

ANSWERS = list("ABCD")
SCORE = {"type": "lac", "target": "answer", "probabilities": {each: each for each in ANSWERS}}
METHODS: dict[str, dict[str, Any]] = {
    "split": {},
    "by subject": {"conditions": ["subject"]},
    "randomised": {"conditions": ["subject"], "randomize": True},
}


def main(path: Path, trials: int = 100) -> pd.DataFrame:
    questions = pd.read_csv(path)
    right = questions[ANSWERS].idxmax(axis=1) == questions["answer"]
    return compare(questions, SCORE, METHODS, questions["subject"], right, trials)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path", type=Path, help="the exam answers, as CSV")
    if not (path := parser.parse_args().path).is_file():
        parser.error(f"There is no file {path}.")
    print(main(path).round(3).to_string())
