# The quick checks of .ci/run, before each commit. To switch them on: pre-commit install
# mypy is left to .ci/run, since it needs all the dependencies.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix --force-exclude
        language: python
        additional_dependencies: [ruff]
        types_or: [python, pyi, jupyter]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: python
        additional_dependencies: [ruff]
        types_or: [python, pyi, jupyter, markdown]
      - id: biome
        name: biome, for the player's JavaScript and the style sheets
        entry: npx --yes @biomejs/biome@2.6.11 check --write
        language: system
        files: ^src/.*\.(js|css)$
      - id: merge-conflicts
        name: no marks of a merge conflict
        entry: "^(<<<<<<<|>>>>>>>) "
        language: pygrep
        types: [text]
