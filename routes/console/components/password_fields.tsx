import { newPassword } from "../kit/forms.ts";
import type { Html } from "../kit/page_context.ts";
import { Field } from "./form.tsx";

export function CurrentPasswordField(): Html {
  return <Field name="password" label="Current password" type="password" autocomplete="current-password" />;
}

export function NewPasswordField({ name = "newPassword", label = "New password" }): Html {
  const hint = `At least ${newPassword.minLength} characters, and not a common password.`;
  return <Field name={name} label={label} type="password" autocomplete="new-password" hint={hint} />;
}
