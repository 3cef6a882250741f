export const TOKEN_PREFIX = {
  accessToken: "nno_at_",
  refreshToken: "nno_rt_",
  appAccessToken: "nno_app_",
  appRefreshToken: "nno_apr_",
  authorizationCode: "nno_code_",
  clientSecret: "nno_cs_",
  apiKey: "nno_key_",
  serviceSecret: "nno_svc_",
  scimToken: "nno_scim_",
} as const;
