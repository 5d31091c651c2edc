"""pynvim's MessagePack-RPC session. It dials PORT, prints what its calls give, and then serves."""
import sys

from pynvim.msgpack_rpc import tcp_session

session = tcp_session("127.0.0.1", int(sys.argv[1]))
session.error_wrapper = RuntimeError
for method in "double", "empty", "coded", "missing":
    try:
        print(session.request(method, 21))
    except Exception as error:
        print("error:", error)


def answer(method, params):
    if method != "shout":
        raise NameError(method)
    return params[0].upper()


session.run(answer, lambda method, params: session.stop(), lambda: print("serving"))
