site_name: cramio
site_dir: build/site
use_directory_urls: false  # so that the site can be read from a folder
theme:
  name: readthedocs
  highlightjs: false  # It would be fetched from another site.
exclude_docs: |
  draw_coverage.py
  hooks.py
  __pycache__/
hooks: [docs/hooks.py]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions: [tables, pymdownx.superfences]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., codecs]
          options:
            allow_inspection: false  # An extension is read from its .pyi, as in an editor.
            preload_modules: [seqcodecs, seqrecords]
            filters: ["!^_", "^__(getitem|iter|len|next|arrow_c_stream)__$"]
            inherited_members: true
            members_order: source
            separate_signature: true
            show_bases: true
            show_if_no_docstring: true
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
nav:
  - index.md
  - Tutorial: tutorial.md
  - Tasks:
      - cram.md
      - mpegg.md
      - fastq.md
      - filters.md
      - depth.md
      - loss.md
      - archiving.md
      - validate.md
      - regions.md
      - tables.md
      - cluster.md
      - references.md
      - pysam.md
      - migrating.md
  - Reference:
      - command.md
      - api.md
      - api-cramio.md
      - api-cramio.cram.md
      - api-cramio.pysam.md
      - api-mpegg.md
      - api-seqcodecs.md
      - codecs.md
      - cram-conformance.md
      - mpegg-conformance.md
      - extras.md
      - originals.md
      - safety.md
      - performance.md
  - How it is built:
      - architecture.md
      - source-map.md
      - development.md
