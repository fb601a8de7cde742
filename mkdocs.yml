site_name: zoo
strict: true
# So that the site opens from disk, with no server.
use_directory_urls: false
hooks: [scripts/site_hooks.py]
watch: [README.md, CHANGELOG.md, CONTRIBUTING.md, model_cards]

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences:
      custom_fences:
        - name: mermaid
          class: mermaid
          format: !!python/name:pymdownx.superfences.fence_code_format
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [zoo_core, conformance, plugins/diffworld, plugins/mbexwn]
          options:
            filters: public
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_if_no_docstring: true
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Start: README.md
  - Listen: docs/listen.md
  - Tutorials:
      - docs/tutorials/change-a-take.md
      - docs/tutorials/tune-a-take.md
      - docs/tutorials/your-own-voice.md
      - docs/tutorials/training-loop.md
      - docs/tutorials/write-a-plugin.md
  - Using zoo:
      - docs/usage.md
      - docs/demo.md
      - docs/files.md
      - docs/conversion.md
      - docs/tuning.md
      - docs/tempo.md
      - docs/notes.md
      - docs/live.md
      - docs/daw.md
      - CHANGELOG.md
  - Models:
      [docs/flow-vc.md, docs/mbexwn.md, docs/diffworld.md, docs/rtsvc.md, docs/dwts.md, docs/wavenet.md]
  - Cards: []
  - Research:
      [docs/batches.md, docs/analysis.md, docs/gpu.md, docs/training.md, docs/measures.md, docs/speed.md]
  - Extending zoo:
      [docs/plugins.md, docs/checks.md, docs/hub.md, docs/architecture.md, CONTRIBUTING.md]
  - API: [docs/api.md]
