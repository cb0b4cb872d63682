import time

import pylogic
from pylogic.cli import inputs, options
from pylogic.cli.output import note
from pylogic.files import check_writable


def run(
    source: options.Source,
    output: options.Output,
    method: options.Method = "boost",
    target: options.Target = None,
    modes: options.Modes = None,
    attributes: options.Attributes = None,
    templates: options.Templates = None,
    theory: options.Theory = None,
    fold: options.Fold = None,
    seed: options.Seed = 0,
    trees: options.Trees = None,
    depth: options.Depth = None,
    node_size: options.NodeSize = None,
    settings: options.Settings = None,
    checkpoint: options.Checkpoint = None,
    engine: options.Engine = None,
    inference_limit: options.InferenceLimit = None,
) -> None:
    """Learn a theory from a task's training part, and save it."""
    given = dict(locals())
    check_writable(output)
    start = time.perf_counter()
    with pylogic.show_progress():
        task = inputs.open_task(given)
        if isinstance(task.train, pylogic.Examples) and task.train._bias.is_inferred:
            note("\n  ".join(["There are no modes, so these were inferred:", *task.train.modes]))
        model = pylogic.learn(task, method, **inputs.parameters(given))
    model.save(output)
    headline = model.describe(0).partition("\n")[0]
    note(f"{headline}, learned in {time.perf_counter() - start:.1f} s and saved as {output}")
