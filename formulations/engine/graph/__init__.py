"""Expression graphs: how they are recorded, cut into smooth pieces, evaluated and enclosed."""
