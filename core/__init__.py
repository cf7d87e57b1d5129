"""Everything but the page: nothing here imports Dash, Flask or Plotly."""
