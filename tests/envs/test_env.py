import copy
import pickle
import warnings
from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import scn
from scn.envs._agent import as_learner
from scn.envs._env import CachingEnv
from scn.envs._fixed_shape import FixedShape

MOVING = scn.Scenario(popularity="shot_noise", lifetime=300, files=60, warmup=512, size_law="lognormal", fill="paid")
LOG = scn.generate_log(replace(MOVING, size=500), 600)


def agent(observation):
    """It uses every plane, so it acts the same only if it sees the same."""
    last, faded, total, chosen, size = observation
    return (last + faded.mean(axis=0) + 0.01 * total + 0.1 * chosen) / size + 0.001


def play(env, seed=None):
    observation, _ = env.reset(seed=seed)
    rewards, over = [], False
    while not over:
        observation, reward, over, truncated, info = env.step(agent(observation))
        assert not truncated and observation in env.observation_space
        rewards.append(reward)
    return rewards, info


@pytest.mark.parametrize("options", [{}, {"scenario": MOVING, "period": 64}, {"scenario": LOG, "cells": 2}])
def test_gymnasiums_checker_has_nothing_to_say(options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gymnasium.make("scn/Caching-v0", **options).unwrapped)


@pytest.mark.parametrize(
    "options",
    [
        *({"sharing": sharing} for sharing in ("pooled", "maxmin", "link", "admission")),
        {"fill": "free"},
        {"fill": "free", "sharing": "link", "connectivity": "grid"},
        {"connectivity": "grid", "startup": 5},
        {"warmup": 0},
    ],
    ids=str,
)
def test_rewards_add_up_to_the_satisfaction_of_a_sweep(options):
    scenario = replace(MOVING, **options)
    env = CachingEnv(scenario, 70, 0.2, period=100)
    for row in scn.sweep(scenario, as_learner(agent, 100), 0.2, 70, 3, seed=5).itertuples():
        rewards, info = play(env, None if row.repetition else 5)
        assert len(rewards) == 11 and sum(rewards) == pytest.approx(row.satisfaction) and np.count_nonzero(rewards) > 2
        assert (info["hit_ratio"], info["delay"]) == pytest.approx((row.hit_ratio, row.delay))


def test_a_steps_reward_is_what_finished_satisfied_in_it():
    scenario = scn.Scenario(fill="paid")
    env, draw = CachingEnv(scenario, 40, 0.5, period=128), scenario.draw(40, seed=2)
    env.reset(seed=2)
    rewards = [env.step(np.zeros((4, 128)))[1] for _ in range(8)]
    run = scn.simulate(draw.network, draw.catalog, draw.requests, np.zeros((4, 128))).requests
    steps = np.minimum((run["finish"][run["satisfied"]].to_numpy(int) - 1) // 128, 7)
    assert rewards == pytest.approx(np.bincount(steps, minlength=8) / 40) and sum(rewards) > 0
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(np.zeros((4, 128)))


def test_a_log_takes_the_place_of_a_scenario():
    rewards, info = play(CachingEnv(LOG, storage_ratio=0.1, cells=3))
    row = scn.compare(LOG, as_learner(agent), 0.1, cells=3).results.iloc[0]
    assert (sum(rewards), info["prefetch"]) == pytest.approx((row["satisfaction"], row["prefetch"])) and row["prefetch"]


def test_episodes_follow_from_the_seed():
    one, other = CachingEnv(MOVING, 70), CachingEnv(MOVING, 70)
    first, second = play(one, 1), play(one)
    assert (play(other, 1), play(other)) == (first, second) and first != second != play(other, 2)


@pytest.mark.parametrize("mode", ["sync", pytest.param("async", marks=pytest.mark.slow)])
def test_vector_environments(mode):
    options = {"scenario": MOVING, "requests": 70, "period": 256}
    envs = gymnasium.make_vec("scn/Caching-v0", 2, mode, **options)
    observations, _ = envs.reset(seed=7)
    totals = np.zeros(2)
    for _ in range(4):
        observations, rewards, over, *_ = envs.step(np.array([agent(observation) for observation in observations]))
        totals += rewards
    envs.step(envs.action_space.sample())  # which resets them
    envs.close()
    assert over.all() and totals.tolist() == pytest.approx([sum(play(CachingEnv(**options), s)[0]) for s in (7, 8)])


def test_bad_arguments_and_actions_are_named():
    for options, message in [
        ({"storage_ratio": 2}, "storage_ratio"),
        ({"period": 0}, "period"),
        ({"cells": 3}, "set it on the Scenario"),
        ({"scenario": LOG, "requests": 3}, "a log has its own"),
        ({"scenario": LOG, "colour": 3}, "colour is no option"),
    ]:
        with pytest.raises(ValueError, match=message):
            CachingEnv(**options)
    env = CachingEnv()
    env.reset(seed=0)
    with pytest.raises(ValueError, match="scores at slot 0 must be numbers"):
        env.step(np.full((4, 128), np.nan))
    assert env.step(np.ones((4, 128)))[4] == {"slot": 171}  # the episode goes on


@pytest.mark.parametrize(
    "duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))], ids=["copy", "pickle"]
)
@pytest.mark.parametrize(
    "options", [{"scenario": MOVING, "requests": 70}, {"scenario": LOG, "cells": 2}], ids=["", "log"]
)
def test_a_running_environment_can_be_copied_and_then_goes_its_own_way(duplicate, options):
    def rest(env, weight):
        steps = [env.step(np.full(8, weight))]
        while not steps[-1][2]:
            steps.append(env.step(np.full(8, weight)))
        return [(observation.tolist(), *others) for observation, *others in steps], env.reset()[0].tolist()

    env = FixedShape(gymnasium.make("scn/Caching-v0", **options))
    env.reset(seed=1)
    env.step(np.ones(8))
    contrary, twin = duplicate(env), duplicate(env)
    assert rest(contrary, -1) != rest(env, 1) == rest(twin, 1)


@pytest.mark.parametrize(
    "options", [{}, {"scenario": replace(MOVING, cells=7, warmup=0), "period": 200}, {"scenario": LOG}], ids=len
)
def test_fixed_shapes_are_the_same_on_any_network(options):
    env = FixedShape(CachingEnv(**options))
    assert (env.observation_space.shape, env.action_space.shape) == ((8,), (8,))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*different from the unwrapped")
        check_env(env, skip_render_check=True, skip_close_check=True)


def test_a_fixed_shape_agent_scores_in_a_sweep_what_it_earned():
    def act(observation):
        return observation - 0.2

    env = FixedShape(CachingEnv(MOVING, 70, 0.2, period=100))
    (observation, _), total, over = env.reset(seed=5), 0, False
    while not over:
        observation, reward, over, _, _ = env.step(act(observation))
        total += reward
    row = scn.sweep(MOVING, as_learner(act, 100, fixed_shape=True), 0.2, 70, 1, seed=5).iloc[0]
    assert total == pytest.approx(row["satisfaction"]) and row["hit_ratio"] > 0


def test_a_weight_on_the_total_counts_alone_caches_the_most_requested_files():
    scenario = scn.Scenario(popularity="zipf", fill="paid")
    counting = as_learner(lambda observation: np.eye(8)[2], 64, fixed_shape=True)
    table = scn.sweep(scenario, [counting, scn.Refreshed("window", period=64, memory=10**6)], 0.1, 100, 3)
    assert table["satisfaction"][:3].tolist() == table["satisfaction"][3:].tolist()


def test_bad_weights_are_named():
    env = FixedShape(CachingEnv())
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(np.ones(8))
    env.reset(seed=0)
    for action, message in [(np.ones(3), "must be 8 weights"), (np.full(8, np.nan), "finite")]:
        with pytest.raises(ValueError, match=message):
            env.step(action)
    with pytest.raises(TypeError, match="must be a CachingEnv"):
        FixedShape(scn.Scenario())


@pytest.mark.filterwarnings("ignore:.*unwrapped")
def test_the_fixed_shape_passes_gymnasiums_checks_and_can_be_made_again():
    env = FixedShape(gymnasium.make("scn/Caching-v0", period=256))
    check_env(env)
    again = gymnasium.make(env.spec)
    assert isinstance(again, FixedShape) and np.array_equal(again.reset(seed=1)[0], env.reset(seed=1)[0])
