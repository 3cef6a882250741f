# Untested: see docs/reference/tested.md. docs/operations/deploy-one-machine.md says how to run it.
FROM denoland/deno:2.9.6 AS build
WORKDIR /src
COPY . .
RUN deno task build

FROM denoland/deno:2.9.6
COPY --from=build /src/dist /app
RUN mkdir /data && chown deno:deno /data
USER deno
# No VOLUME and no DATA_DIR: production then refuses to start until the store has been given a place.
WORKDIR /data
ENV HOST=0.0.0.0 DENO_NO_UPDATE_CHECK=1
EXPOSE 8787
HEALTHCHECK CMD ["deno", "eval", "Deno.exit((await fetch(`http://127.0.0.1:${Deno.env.get('PORT') || 8787}/health`)).ok ? 0 : 1)"]
ENTRYPOINT ["deno", "run", "-A", "/app/nno-iam.js"]
CMD ["serve"]
