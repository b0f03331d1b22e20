# These run the tools of the `lint` extra, so they are the versions that the rest of the checkout uses.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix --force-exclude
        language: system
        types_or: [python, pyi]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: system
        types_or: [python, pyi, markdown]
      - id: docstrings
        name: public docstrings
        entry: python .ci/docstrings.py
        language: system
        files: ^sosgeom/
        pass_filenames: false
      - id: clang-format
        name: clang-format
        entry: clang-format -i
        language: system
        types: [c++]
