// The service, as it was before it had a supervisor. Nothing here knows of packbus.
import express from "express";
import promBundle from "express-prom-bundle";
import process from "node:process";
import { collectDefaultMetrics, Counter, Summary } from "prom-client";

collectDefaultMetrics();
const orders = new Counter({ name: "shop_orders", help: "Orders taken" });
const sizes = new Summary({ name: "shop_orderSize", help: "Items in an order" });

export const app = express();
app.use(promBundle({ includeMethod: true, includePath: true }));
app.post("/orders/:items", (request, response) => {
  orders.inc();
  sizes.observe(Number.parseInt(request.params.items) || 0);
  response.json({ servedBy: process.pid });
});
