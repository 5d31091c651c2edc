/** The chat's page. It keeps its proxies in React's state, like any other value. */

import { release, wrap } from "@packbus/packbus/bus";
import { useEffect, useState } from "react";
import { createRoot } from "react-dom/client";

function Chat() {
  const [api, setApi] = useState();
  const [isOnline, setOnline] = useState(false);
  const [user, setUser] = useState();
  const [session, setSession] = useState();
  const [lines, setLines] = useState([]);
  const show = (line) => setLines((lines) => [...lines.slice(-99), line]);
  const complain = (error) => show({ text: error.message, at: new Date() });

  useEffect(() => {
    const onState = (state) => setOnline(state === "open");
    const connecting = wrap(`ws://${location.host}/bus`, { reconnect: true, onState });
    connecting.then(setApi);
    return () => void connecting.then(release);
  }, []);

  // `api` outlasts a lost link, but a session does not. So this runs again on each new link.
  useEffect(() => {
    if (!api || !isOnline || !user) return;
    const login = api.login(user.name, user.password, show);
    login.then(setSession, complain);
    return () => {
      setSession(undefined);
      login.then(release, () => {});
    };
  }, [api, isOnline, user]);

  if (!isOnline) return <p>Connecting…</p>;
  return (
    <>
      {lines.map(({ text, at }, index) => <p key={index} title={at.toString()}>{text}</p>)}
      {session
        ? (
          <form key="say" action={(form) => session.say(form.get("text")).catch(complain)}>
            <input name="text" autoFocus />
            <button type="submit">Say</button>
            <button type="button" onClick={() => setUser(undefined)}>Log out</button>
          </form>
        )
        : (
          <form key="login" action={(form) => setUser(Object.fromEntries(form))}>
            <input name="name" placeholder="Name" autoComplete="username" required />
            <input
              name="password"
              placeholder="Password"
              type="password"
              autoComplete="current-password"
            />
            <button type="submit">Log in</button>
          </form>
        )}
    </>
  );
}

createRoot(document.querySelector("main")).render(<Chat />);
