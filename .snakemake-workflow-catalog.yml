usage:
  mandatory-flags:
    desc: Install parasweep first (see the README). All rules run in that one environment.
  software-stack-deployment:
    conda: false
    apptainer: false
    apptainer+conda: false
  report: true
