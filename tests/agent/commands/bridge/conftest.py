from tests.support.servers import broker

__all__ = ["broker"]
