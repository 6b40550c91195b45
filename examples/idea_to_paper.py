"""From an idea to a paper's tables and figures. Run it in an empty folder. See docs/experiments.md."""

from pathlib import Path

import edge_net

import cvxbench

MAHALANOBIS, PAPER = "compatibilities.mahalanobis", "compatibilities.paper"


def main(count: int = 12, training_puzzles: int = 150) -> None:
    """`count` is the number of puzzles at each level."""
    edge_net.train(Path("edge_net.pt"), training_puzzles)

    # Tune on the dev split.
    dev = cvxbench.make_dataset("worn", images="painted", count=count, dev=True, name="worn-dev")
    tried = cvxbench.run(edge_net, dev, options={"weights": "edge_net.pt"}, sweep={"step": [2, 3, 5]})
    best = str(tried.groupby("entry").top_1.mean().idxmax())
    options = tried.options[tried.entry == best].iloc[0]

    # Test once: alone, and inside both solvers.
    test = cvxbench.make_dataset("worn", images="painted", count=count, name="worn")
    cvxbench.run([MAHALANOBIS, PAPER, "greedy", "beam"], test)
    cvxbench.run(edge_net, test, options=options)
    ours = cvxbench.run(["greedy", "beam"], test, options=options | {"compatibility": edge_net})

    # Write it up.
    cvxbench.compare([best, MAHALANOBIS, PAPER], test, labels=["Ours"], out="paper/alone")
    entries, labels = [*ours.entry.unique(), "greedy", "beam"], ["Greedy + ours", "Beam search + ours"]
    differences = cvxbench.compare(entries, test, labels=labels, out="paper/solvers")
    overall = differences[differences.level == "all"]
    print(overall.to_string(columns=["first", "second", "difference", "low", "high", "p_value"]))


if __name__ == "__main__":
    main()
