import type { Settings } from "./settings.ts";

export interface Brand {
  name: string;
  logoUrl?: string;
  color: string;
}

export function brandOf({ BRAND_NAME = "NNO IAM", BRAND_LOGO_URL, BRAND_COLOR = "#4f46e5" }: Settings): Brand {
  return { name: BRAND_NAME, logoUrl: BRAND_LOGO_URL, color: BRAND_COLOR };
}
