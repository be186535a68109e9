"""The same servers, with a short queue, a cost for waiting and a penalty for each lost customer."""

from access_control import scenario as without_queue

import baselines
import slice_env

patient = [each.replace(patience=20, queue_limit=3) for each in without_queue.slices]
scenario = without_queue.replace(name="with a queue", slices=patient, horizon=2000)


def net_profit(scores):
    lost = scores.balked + scores.reneged + scores.rejected
    return scores.profit - 0.5 * lost.sum() - 0.2 * scores.waiting.sum()


class TurnAway:
    """Only the best customers may wait. The others start now if enough servers are free, or are rejected."""

    env, action, observation = "request", "verdicts", "basic"
    needed = (6, 3, 1, 1)  # free servers, for each slice

    def act(self, obs, info):
        if obs["available_resources"][0] >= self.needed[obs["slice"]]:
            return 1
        return 0 if obs["slice"] == 3 else 2


if __name__ == "__main__":
    agents = {"admit all": baselines.MHPF, "tuned thresholds": baselines.Reserve, "turn away": TurnAway}
    print(slice_env.benchmark(agents, scenario, reward=net_profit, seeds=10, warmup=200))
