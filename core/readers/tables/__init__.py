"""What each kind of table means: detections, stations, deployments and GPS fixes."""
