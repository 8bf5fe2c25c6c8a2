# For `--software-deployment-method conda`. The versions are those of requirements.txt.
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - click==8.5.1
      - filelock==4.7.0
      - geoparse==2.0.4
      - isal==1.9.1
      - jinja2==3.1.6
      - jsonschema==4.26.0
      - markupsafe==3.0.4
      - matplotlib==3.11.2
      - numba==0.68.1
      - numpy==2.4.6
      - openpyxl==3.1.5
      - pandas==3.1.2
      - pillow==13.0.0
      - pyarrow==26.0.1
      - pyyaml==6.0.5
      - requests==2.34.2
      - rich==15.0.0
      - scikit-learn==1.9.1
      - scipy==1.17.1
      - six==1.17.0
      - snakemake==9.27.2
      - threadpoolctl==3.8.0
      - tqdm==4.70.2
