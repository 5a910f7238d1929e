"""Episodes of the Gymnasium environment, on generated layouts too."""

from dataclasses import replace

from layouts import generated
from networks import generated_network

from cav_coordination.scenario.reading.physics import physics_of


def make(scenario, **options):
    import gymnasium

    return gymnasium.make("cav_coordination.env:Junction-v0", scenario=scenario, **options)


def learnable(seed):
    """Return a junction, or for each fourth seed a network, with arrivals that a file allows."""
    _, scenario = generated_network(seed) if seed % 4 == 3 else generated(seed)
    physics, arrivals = physics_of(scenario), []
    for arrival in scenario.arrivals:
        on_path = physics(arrival.path, arrival.limits)
        if not on_path.entry_problem(speed := min(arrival.speed, on_path.top_entry_speed)):
            arrivals.append(replace(arrival, speed=speed))
    return replace(scenario, arrivals=tuple(arrivals))


def episode(env, seed, act=None):
    """Return each step's observation and reward. Without `act`, the actions are random."""
    (seen, _), steps, is_over = env.reset(seed=seed), [], False
    env.action_space.seed(seed)
    while not is_over:
        action = env.action_space.sample() if act is None else act(seen)
        seen, reward, is_over, is_cut_short, info = env.step(action)
        assert not is_cut_short, info
        steps.append((seen.tolist(), reward))
    return steps


def random_episode(scenario, folder):
    """Record one in the folder's `episode-1`, with a new action twice in each rear-end headway."""
    episode(make(scenario, out=folder, period=scenario.headway.rear_end / 2), scenario.seed)
