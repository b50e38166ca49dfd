site_name: reservoir-sweep
strict: true
use_directory_urls: false  # so that site/index.html also opens from the disk
hooks: [docs/hooks.py]
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: material
  font: false  # web fonts are all that the theme would fetch
  features: [navigation.sections, navigation.footer, content.code.copy]
extra_css: [style.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: ["docs/hooks.py:LiveDocstrings"]
            preload_modules: [core]
            docstring_options: { warn_missing_types: false }
            docstring_section_style: list
            members_order: source
            filters: ["!^_"]
            separate_signature: true
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - tutorial.md
  - Forecast your data:
      - auto.md
      - choosing.md
      - troubleshooting.md
      - data-files.md
      - models.md
  - Forecast a kind of data:
      - clean-data.md
      - noise.md
      - records.md
      - forcing.md
      - physics.md
      - fields.md
      - large-systems.md
  - Compare and publish:
      - results.md
      - systems.md
      - search.md
      - mixed-precision.md
      - reviewing.md
      - mlflow.md
  - Use a cluster:
      - clusters.md
      - slurm.md
      - kubernetes.md
      - compose.md
  - Look up:
      - commands.md
      - api.md
      - config.md
      - run-folder.md
      - performance.md
      - limits.md
  - See how it works:
      - method.md
      - intervals.md
      - inside-search.md
      - inside-auto.md
      - inside-models.md
  - Develop:
      - extending.md
      - development.md
