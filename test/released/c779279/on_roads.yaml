layout: roads.yaml
demand: {volume: 400, duration: 12}
