site_name: qcir
site_description: A compiler for concatenated quantum error correction
site_dir: build/site
use_directory_urls: false
exclude_docs: |
  /theme/*.py
  __pycache__/

theme:
  name: material
  font: false # The site loads nothing from the network.
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      toggle: {icon: material/weather-night, name: Dark mode}
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      toggle: {icon: material/weather-sunny, name: Light mode}
extra_css: [theme/manual.css]

# A page that is not listed here joins the section of its folder.
nav:
  - Overview: index.md
  - tutorial.md
  - glossary.md
  - How-to guides:
      - how-to/size-a-machine.md
      - how-to/write-a-protocol.md
      - how-to/add-a-code-or-hardware.md
      - how-to/stim-circuits.md
  - Reference:
      - reference/language.md
      - reference/cli.md
      - reference/api.md
  - Methods:
      - methods/assumptions.md
      - methods/hop.md
      - methods/gadgets.md
      - methods/simulate.md
      - methods/estimate.md
      - methods/bound.md
      - methods/size.md
      - methods/physical.md
      - methods/decoders.md
      - methods/soft.md
      - methods/hardware.md
      - methods/proof.md
      - methods/paper-map.md
      - methods/architecture.md
  - figures.md

validation:
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks: [docs/theme/hooks.py]

plugins:
  - search:
      separator: '[\s\-.,:()]+'
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/theme/docstrings.py]
            heading_level: 2
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            show_signature_annotations: true
            merge_init_into_class: true
            members_order: source
            docstring_section_style: list
            docstring_options: {warnings: false}
            filters: ["!^_"]

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}
  - toc: {permalink: true, toc_depth: 3}
