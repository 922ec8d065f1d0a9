site_name: simstudy
site_description: Simulate, plan and fit accelerated life tests
strict: true
use_directory_urls: false
hooks: [docs/tools/repository_links.py]
exclude_docs: tools/
validation: {absolute_links: warn, unrecognized_links: warn, anchors: warn}

theme:
  name: readthedocs
  highlightjs: false  # It would come from the network.
  navigation_depth: 2
extra_css: [manual.css]

markdown_extensions:
  - pymdownx.highlight: {noclasses: true, extend_pygments_lang: [{name: console, lang: sh}]}
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            members_order: source
            separate_signature: true
            show_root_heading: true
            show_source: false

nav:
  - Start: index.md
  - Tutorials:
      - tutorials/new-family.md
      - tutorials/plan-to-verdict.md
      - tutorials/own-estimators.md
      - gallery.md
  - Simulating:
      - grid-files.md
      - models.md
      - stresses.md
      - causes.md
      - known.md
      - formulas.md
      - methods.md
      - bayes.md
      - priors.md
      - robust.md
      - prediction.md
      - own-study.md
      - clusters.md
  - Results:
      - measures.md
      - tables.md
      - results.md
      - from-r.md
  - Real tests:
      - planning.md
      - real-data.md
      - answer.md
      - data-files.md
  - Reference:
      - python.md
      - reference.md
      - glossary.md
  - Background:
      - papers.md
      - speed.md
      - search.md
      - architecture.md
