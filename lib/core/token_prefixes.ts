export const TOKEN_PREFIX = {
  accessToken: "nno_at_",
  refreshToken: "nno_rt_",
  apiKey: "nno_key_",
  serviceSecret: "nno_svc_",
  scimToken: "nno_scim_",
} as const;
