import { ApiError } from "../../core/errors.ts";

/** Of those in RFC 7644, section 3.12. */
type ScimType = "invalidFilter" | "invalidPath" | "invalidSyntax" | "invalidValue" | "noTarget" | "tooMany";

/** Input that is refused with 400. */
export class ScimError extends ApiError {
  constructor(readonly scimType: ScimType, message: string) {
    super("VALIDATION_ERROR", message);
  }
}
