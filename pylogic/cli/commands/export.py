from pylogic.cli import inputs, options


def run(model_file: options.ModelFile, output: options.Output) -> None:
    """Write a theory as a Prolog module that plain swipl can query."""
    inputs.open_model(model_file).to_prolog(output)
