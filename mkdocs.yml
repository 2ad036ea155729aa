# `make docs` builds the manual into site/. It loads nothing from other hosts.
site_name: dci_torch
strict: true
use_directory_urls: false  # so that it opens from the disk
exclude_docs: |
  hooks.py
  __pycache__/
hooks: [docs/hooks.py]
watch: [README.md, notebooks, dci_torch]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

# docs/hooks.py makes index.md and settings.md, and fills the empty sections.
nav:
  - Home: index.md
  - Tasks:
      - usage.md
      - electrodes.md
      - live.md
      - python.md
  - Notebooks: []
  - Method and results:
      - method.md
      - results.md
      - performance.md
      - paper.md
  - Reference:
      - reference.md
      - data.md
      - selectors.md
      - settings.md
      - extending.md
  - API: []

theme:
  name: material
  font: false
  palette: {primary: white, accent: blue}
  features: [navigation.sections, content.code.copy, toc.follow]
extra: {generator: false}
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options: {warn_unknown_params: false}  # it does not see named tuples
            docstring_section_style: list
            filters: ["!^_"]
            members_order: source
            inherited_members: false
            heading_level: 2
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            merge_init_into_class: true
            separate_signature: true
            line_length: 100
