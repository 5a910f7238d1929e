layout:
  paths: four_way
  crossings: [{id: zebra, points: [[-30, -8], [-30, 8]], width: 3}]
