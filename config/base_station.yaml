# The coordinator, recorder and visualizer. Give a copy to base_station.launch.py as `params`.
/**:
  ros__parameters:
    map_frame: map              # the frame of the layout, for RViz
/**/recorder:
  ros__parameters:
    true_poses: false           # real cars have no ground truth, so record their estimates
