"""The program under stock's two names."""

from harness.mounts import Mounts
from harness.paths import SEALWIRE

from .node import Node


def link_stock_names(directory):
    for name in ("subnetrad", "subnetra"):
        (directory / name).symlink_to(SEALWIRE)


class StandIn(Node):
    """`subnetrad`, behind any `wrapper` command. Its /run and /var/lib are not the machine's."""

    wrapper = ()

    def __init__(self, lab, host, config, env=None):
        super().__init__(lab, host, config, env)
        self.mounts = Mounts(host)
        link_stock_names(self.directory)

    def _spawn(self):
        argv = [*self.wrapper, self.directory / "subnetrad", "--config", self.config_path]
        return self.lab.daemon(self.host, argv, self.directory, env=self.env)

    def cli(self, *arguments, **options):
        return super().cli(*arguments, client=[self.directory / "subnetra"], **options)

    def follow_plan(self):
        """Sets up the device as stock's operators do. A route that exists already is no error."""
        plan = self.host.run("./subnetrad", "--print-network-plan", cwd=self.directory).stdout
        self.host.run("sh", input=plan, expect=None)
        return self
