site_name: skpi
theme:
  name: material
  font: false
  palette:
    primary: blue grey
    accent: blue
  features: [content.code.copy, navigation.sections, navigation.footer]
extra_css: [theme/outputs.css]
exclude_docs: |
  /theme/*.py
  __pycache__/
hooks: [docs/theme/run_code.py]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
nav:
  - Home: index.md
  - Tutorials:
      - A demand planner: tutorials/demand.md
      - An energy forecaster: tutorials/energy.md
      - A pricing analyst: tutorials/pricing.md
  - Topics:
      - choosing.md
      - tables.md
      - forecasting.md
      - data.md
      - planning.md
      - columns.md
      - totals.md
      - external.md
      - explaining.md
      - evaluation.md
      - production.md
      - pipelines.md
      - saving.md
  - Look up:
      - glossary.md
      - methods.md
      - benchmarks.md
      - scale.md
      - changelog.md
      - migrating.md
      - architecture.md
      - reference.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options:
              warn_unknown_params: false
              warn_missing_types: false
            show_root_heading: true
            extensions: [docs/theme/live_docstrings.py]
            show_source: false
            show_bases: false
            heading_level: 3
            filters: ["!^_"]
