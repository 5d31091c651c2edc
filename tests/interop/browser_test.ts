import { assertEquals, assertMatch } from "@std/assert";
import { until } from "../support/events.ts";
import { denoScript, output, repoPath, start } from "../support/processes.ts";
import { chromium } from "./chromium.ts";
import { testsWith } from "./peers.ts";

const test = await testsWith("chromium");

test("the example page calls live objects under a strict content security policy", async () => {
  await using server = start(denoScript("examples/browser/server.ts", ["0"]));
  const url = (await server.line()).split(" ").at(-1)!;
  await using browser = await chromium();
  const page = await browser.open(url);
  const outcomeOf = async (path: string) => {
    const bundle = ["bundle", "--quiet", "--platform=browser", "--format=iife", "--minify"];
    const script = await output([Deno.execPath(), ...bundle, repoPath(path)]);
    return await page.evaluate(`${script};outcome`);
  };
  await until(() => page.evaluate("document.querySelector('button')?.disabled === false"));
  for (const countdown of ["1", "2 1"]) {
    await page.evaluate("document.querySelector('button').click()");
    await until(async () => await page.evaluate("countdown.textContent") === countdown);
  }
  assertEquals([await page.evaluate("count.textContent"), page.complaints], ["2", []]);
  assertEquals(await outcomeOf("tests/fixtures/in_browser.ts"), '[true,1,"AddressError"]');
  // The example's policy allows no such workers.
  await page.send("Page.navigate", { url: "about:blank" });
  await until(() => page.evaluate("location.href === 'about:blank'"));
  assertMatch(
    String(await outcomeOf("tests/transport/in_page.ts")),
    /^The worker failed: .*out of cheese.*,The worker failed: it could not load$/,
  );
});
