site_name: pulsefab
site_description: A bit-accurate pulsed neural network model, with golden vectors and matching RTL
site_dir: out/manual
strict: true
# Links name .html files, so the manual can be read without a server.
use_directory_urls: false
exclude_docs: /hooks/

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer]
extra_css: [manual.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks: [docs/hooks/claims.py, docs/hooks/reference.py]

markdown_extensions:
  - tables
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [model, hdl, sim]
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            show_signature_annotations: true
            merge_init_into_class: true
            members_order: source
            filters: ["!^_"]
            line_length: 88
            docstring_section_style: list

nav:
  - Start here: index.md
  - Glossary: glossary.md
  - Upgrading: upgrading.md
  - Architecture: architecture.md
  - Guides:
      - guides/tutorial.md
      - guides/make-vectors.md
      - guides/verify-rtl.md
      - guides/check-your-own-core.md
      - guides/model-a-chip.md
      - guides/build-for-a-board.md
      - guides/put-it-in-a-chip.md
      - guides/rules.md
      - guides/studies.md
      - guides/analog.md
      - guides/train-on-pulses.md
      - guides/train-in-pytorch.md
      - guides/nir.md
      - guides/report.md
  - Reference:
      - reference/networks.md
      - reference/data.md
      - reference/going-on.md
      - reference/optional-features.md
      - reference/rules.md
      - reference/nir.md
      - reference/rounding.md
      - reference/arithmetic.md
      - reference/engines.md
      - reference/golden-vectors.md
      - reference/tables.md
      - reference/unit-benches.md
      - reference/array.md
      - reference/protocol.md
      - reference/event-core.md
      - reference/buses.md
      - reference/stdp-core.md
      - reference/boards.md
      - reference/host-link.md
      - reference/studies.md
      - reference/analog.md
      - reference/analog-cells.md
      - reference/commands.md
      - Python API:
          - reference/api/pulsefab.md
          - reference/api/circuits.md
          - reference/api/golden.md
          - reference/api/studies.md
          - reference/api/album.md
          - reference/api/stdp.md
          - reference/api/hdl.md
          - reference/api/sim.md
  - Results:
      - results/performance.md
      - results/boards.md
      - results/verification.md
      - results/chips.md
      - results/nir.md
      - results/studies.md
      - results/analog.md
  - Papers:
      - papers/claims.md
      - papers/gradient-detector.md
      - papers/simple-cell.md
      - papers/spot-detector.md
      - papers/collective.md
      - papers/clustering.md
      - papers/album.md
      - papers/stdp.md
  - Contributing:
      - contributing/checks.md
      - contributing/releases.md
      - contributing/manual.md
      - contributing/adding-a-rule.md
