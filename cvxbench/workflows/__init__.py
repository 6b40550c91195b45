"""The jobs that span several layers: the demo, reproducing results, and publishing the site."""
