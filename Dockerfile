# docker build -t sonde .
FROM node:24-bookworm-slim AS build
WORKDIR /opt/sonde
COPY package.json package-lock.json .npmrc ./
COPY scripts/node/package.json scripts/node/
# No install script is needed: koffi comes prebuilt, and ssh2 works without its native parts.
RUN npm ci --ignore-scripts
COPY . ./
RUN npm run build && npm prune --omit=dev --ignore-scripts
# The checkout's modes depend on its owner's umask, and Sonde runs as another user.
RUN rm -r scripts src tsconfig.json && chmod -R a+rX . && chmod a+x dist/main.js

FROM node:24-bookworm-slim
# The slim image has no system roots. With these, update-ca-certificates can add a company's CA.
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates && rm -rf /var/lib/apt/lists/*
COPY --from=build /opt/sonde /opt/sonde
RUN ln -s /opt/sonde/dist/main.js /usr/local/bin/sonde
# A modules.yaml or blackbox.yml that is mounted here replaces the packaged modules.
WORKDIR /etc/sonde
# The user `node`, by number so that Kubernetes can tell that it is not root.
# The icmp prober needs this group to be within the sysctl net.ipv4.ping_group_range, and no capability.
USER 1000:1000
EXPOSE 9115
ENV SONDE_HEALTH_URL=http://127.0.0.1:9115/-/healthy
HEALTHCHECK --interval=30s --timeout=5s --start-period=10s \
  CMD ["node", "-e", "fetch(process.env.SONDE_HEALTH_URL).then((answer) => process.exit(answer.ok ? 0 : 1))"]
ENTRYPOINT ["sonde"]
