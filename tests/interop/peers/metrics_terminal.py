"""STEPS COMMAND...: runs the command at a terminal of 100 columns. Each step waits for a text, then types."""
import json, os, pty, signal, subprocess, sys, termios

signal.alarm(60)
ours, theirs = pty.openpty()
termios.tcsetwinsize(theirs, (24, 100))
child = subprocess.Popen(sys.argv[2:], stdin=theirs, stdout=theirs)
signal.signal(signal.SIGALRM, lambda *_: (child.kill(), sys.exit("timed out")))
for wanted, keys in json.loads(sys.argv[1]):
    shown = b""
    while wanted.encode() not in shown or not shown.endswith(b"\x1b[?7h"):
        shown += os.read(ours, 65536)
    os.write(ours, keys.encode())
code = child.wait()
print(f"exit {code}, echo {'on' if termios.tcgetattr(theirs)[3] & termios.ECHO else 'off'}")
