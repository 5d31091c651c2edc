// An Express service that counts with prom-client, as a cluster under PM2. In a copy of this folder:
//   npm install @packbus/packbus express express-prom-bundle prom-client pm2
//   npx pm2 start ecosystem.config.cjs
//   npx pm2 reload shop
//   curl localhost:9464/metrics
module.exports = {
  apps: [
    { name: "metrics", script: "supervisor.mjs" },
    {
      name: "shop",
      script: "service.mjs",
      exec_mode: "cluster",
      instances: 2,
      // By default a new worker gets 3 s to listen, and an old one 1.6 s to finish its requests.
      listen_timeout: 30_000,
      kill_timeout: 30_000,
    },
  ],
};
