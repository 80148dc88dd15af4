title: Three SIR studies, checked
author: The sirlib contributors
copyright: "2026"
only_build_toc_files: true
exclude_patterns:
  [".*", "**/.*", _build, README.md, tests, sirlib, "*.egg-info", book/classroom/assignments]

execute:
  execute_notebooks: force
  timeout: 300
  stderr_output: error

html:
  home_page_in_navbar: true

launch_buttons:
  binderhub_url: ""

latex:
  latex_engine: xelatex
  use_jupyterbook_latex: false
  latex_documents:
    targetname: book.tex

sphinx:
  extra_extensions:
    - sphinx-mathjax-offline
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
  local_extensions:
    notebook_pages: book/_ext
  config:
    autodoc_member_order: bysource
    autodoc_typehints: none
    default_role: code
    html_css_files: [book.css]
    html_static_path: [book/_static]
    html_theme_options:
      home_page_in_toc: true
      navbar_persistent: []
    latex_elements:
      extraclassoptions: oneside,openany
      fvset: \fvset{fontsize=\footnotesize}
      papersize: a4paper
      preamble: \usepackage{book}
      tableofcontents: \renewcommand{\contentsname}{Contents}\sphinxtableofcontents
    latex_additional_files: [book/_static/book.sty]
    latex_domain_indices: false
    latex_show_urls: "no"
    latex_table_style: [booktabs]
    myst_heading_anchors: 4
    napoleon_use_ivar: true
    napoleon_use_rtype: false
    nb_code_prompt_hide: Hide the code
    nb_code_prompt_show: Show the code
    nb_ipywidgets_js: {}
    nb_merge_streams: true
    nb_render_markdown_format: myst
    # numpydoc gives types in words, such as "mapping of str to float", which link to nothing.
    nitpick_ignore_regex: [["py:(class|exc|obj)", ".*"]]
