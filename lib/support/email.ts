import { z } from "zod";

/** An address, in the one spelling that is stored and compared. */
export const email = z.string().trim().toLowerCase().max(254).check(z.email());
