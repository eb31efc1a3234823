site_name: parallel-idpp
strict: true
use_directory_urls: false
exclude_docs: |
  hooks.py
  reference.py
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

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

not_in_nav: |
  results/*/README.md

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/paper.md
      - tutorials/first-model.md
      - tutorials/planning.md
      - tutorials/routing.md
      - tutorials/closing-a-road.md
      - tutorials/evacuation.md
  - Guides:
      - guides/installing.md
      - guides/log.md
      - guides/plans.md
      - guides/networks.md
      - guides/tables.md
      - guides/traffic.md
      - guides/stochastic.md
      - guides/analysis.md
      - guides/interfaces.md
      - guides/replication.md
      - guides/experiments.md
  - Explanation:
      - explanation/algorithm.md
      - explanation/presolve.md
      - explanation/linear-solvers.md
      - explanation/paper.md
      - explanation/paths.md
      - explanation/pivoting.md
      - explanation/parallel.md
      - explanation/efficiency.md
      - architecture.md
  - Reference:
      - reference/solving.md
      - reference/checks.md
      - reference/python.md
      - reference/command.md
      - reference/formats.md
      - reference/network-formats.md
      - results/README.md
