# The coordinator, recorder and visualizer. Give a copy to base_station.launch.py as `params`.
/**:
  ros__parameters:
    map_frame: map              # the frame of the layout, for RViz
