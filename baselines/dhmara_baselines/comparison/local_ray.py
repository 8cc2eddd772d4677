"""This module starts a Ray head that reaches nothing outside this machine.

Ray has four ways out, each closed here. They were read in the source of every release from 2.40 to 2.61,
which is why the extra `cluster` allows no later one.
"""

import os
import secrets
import site
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

HOME_VARIABLES = ("HOME", "USERPROFILE")


@contextmanager
def local_head(cpus: int, worker_variables: dict[str, str], **settings: Any) -> Iterator[None]:
    """Start a head on loopback. The caller shuts it down before the block ends."""
    import ray
    from ray._private import ray_constants

    users_home = {name: os.environ[name] for name in HOME_VARIABLES if name in os.environ}
    for_workers = worker_variables | users_home | {"PYTHONPATH": os.pathsep.join(sys.path)}
    token = _token_variables()
    with (
        tempfile.TemporaryDirectory(prefix="dhmara-ray-") as home,
        patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False),  # read from the environment on import
    ):
        with patch.dict(os.environ, head_variables(Path(home)) | token):
            ray.init(
                "local",
                num_cpus=cpus,
                resources={"TPU": 0},  # on finding one, Ray would ask Google's metadata host for its type
                include_dashboard=False,
                runtime_env={"env_vars": for_workers},
                _node_ip_address="127.0.0.1",
                **settings,
            )
        yield


def head_variables(home: Path) -> dict[str, str]:
    """Furnish a scratch `home` for the head's processes, and return their environment variables."""
    # Without this file a head asks cloud metadata hosts where it runs, even with usage statistics off.
    (home / "ray_bootstrap_config.yaml").write_text("{}\n", encoding="utf-8")
    return dict.fromkeys(HOME_VARIABLES, str(home)) | {
        "PYTHONUSERBASE": site.getuserbase(),  # packages in the user's real home stay importable
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # else Ray finds its address by a route to a public host
    }


def _token_variables() -> dict[str, str]:
    """Lead the head to the token that the workers will find. Ray would write a new one into the home."""
    if "RAY_AUTH_TOKEN" in os.environ or "RAY_AUTH_TOKEN_PATH" in os.environ:
        return {}
    users_token = Path.home() / ".ray" / "auth_token"
    if users_token.is_file():
        return {"RAY_AUTH_TOKEN_PATH": str(users_token)}
    os.environ["RAY_AUTH_TOKEN"] = secrets.token_hex(32)  # for good, since this process caches it
    return {}
