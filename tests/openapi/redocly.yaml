extends:
  - recommended-strict
telemetry: "off"
rules:
  # The document names the instance that serves it, which here is on loopback.
  no-server-example.com: "off"
  # The project names no licence.
  info-license: "off"
  # Public routes without input refuse nobody, and a password reset link only redirects.
  operation-4xx-response: "off"
  operation-2xx-response: "off"
  operation-tag-defined: error
