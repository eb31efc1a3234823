site_name: parallel-idpp
strict: true
use_directory_urls: false
exclude_docs: |
  hooks.py
  __pycache__/
hooks: [docs/hooks.py]

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]

markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: true
            members_order: source
            docstring_section_style: list
            filters: ["!^_"]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

not_in_nav: |
  results/*/README.md

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/first-model.md
      - tutorials/planning.md
      - tutorials/routing.md
      - tutorials/closing-a-road.md
      - tutorials/evacuation.md
  - Guides:
      - guides/installing.md
      - guides/plans.md
      - guides/networks.md
      - guides/tables.md
      - guides/traffic.md
      - guides/analysis.md
      - guides/interfaces.md
      - guides/replication.md
      - guides/experiments.md
  - Explanation:
      - explanation/algorithm.md
      - explanation/paths.md
      - explanation/pivoting.md
      - explanation/parallel.md
      - architecture.md
  - Reference:
      - reference/solving.md
      - reference/checks.md
      - reference/python.md
      - reference/command.md
      - reference/formats.md
      - reference/network-formats.md
      - results/README.md
