# The quick checks of .ci/run, with the tools of the checkout's .venv. docs/contributing.md says how to install them.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/python -m ruff check --fix
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/python -m ruff format
        language: system
        types_or: [python, markdown]
      - id: reference
        name: write docs/reference.md
        entry: .venv/bin/python scripts/write_reference.py
        language: system
        files: ^(jaxalloc/.*\.py|scripts/write_reference\.py|docs/reference\.md)$
        pass_filenames: false
      - id: layers
        name: imports point down
        entry: .venv/bin/lint-imports --no-cache --no-logo
        language: system
        files: ^(jaxalloc/.*\.py|pyproject\.toml)$
        pass_filenames: false
      - id: mypy
        name: mypy
        entry: .venv/bin/python -m mypy jaxalloc
        language: system
        files: ^(jaxalloc/.*\.py|pyproject\.toml)$
        pass_filenames: false
