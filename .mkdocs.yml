site_name: skpi
theme: readthedocs
nav:
  - index.md
  - choosing.md
  - tables.md
  - forecasting.md
  - data.md
  - planning.md
  - columns.md
  - totals.md
  - pipelines.md
  - evaluation.md
  - scale.md
  - saving.md
  - benchmarks.md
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
            show_source: false
            show_bases: false
            heading_level: 3
            filters: ["!^_"]
