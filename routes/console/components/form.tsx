/** Forms that keep what was typed, and show why it was refused beside the field. */
import { type Child, createContext, type PropsWithChildren, useContext } from "hono/jsx";
import type { Fields } from "../../http/body.ts";
import { type Html, usePageContext } from "../kit/page_context.ts";
import { sentence } from "../kit/wording.ts";
import { type ButtonKind, LinkButton } from "./elements.tsx";

interface FormState {
  id: string;
  /** What was sent, if this is the form that sent it. */
  sent?: Fields;
  issues?: { field: string; message: string }[];
}

const FormContext = createContext<FormState>({ id: "" });

interface FormProps {
  /** Names the action that it posts to. Without one, the form is sent by GET. */
  intent?: string;
  /** The page that handles it, if not this one. */
  action?: string;
  hidden?: Record<string, string>;
  layout?: "stack" | "row" | "inline";
}

export function Form({ intent, action, hidden, layout = "stack", children }: PropsWithChildren<FormProps>): Html {
  const { form, query, refusal } = usePageContext();
  const sent = !intent ? query : refusal && form.intent === intent ? form : undefined;
  const state = { id: intent ?? "query", sent, issues: sent && refusal?.error.details.issues };
  return (
    <form class={layout} method={intent ? "post" : "get"} action={action}>
      {Object.entries({ ...(intent && { intent }), ...hidden }).map(([name, value]) => (
        <input key={name} type="hidden" name={name} value={value} />
      ))}
      <FormContext.Provider value={state}>{children}</FormContext.Provider>
    </form>
  );
}

interface ControlProps {
  name: string;
  label: string;
  hint?: Child;
  /** Shown opposite the label. */
  aside?: Child;
  /** Until something is sent. */
  value?: string;
  optional?: boolean;
  autofocus?: boolean;
}

/** For names and codes, which a phone must not correct. */
const VERBATIM = { autocapitalize: "none", autocorrect: "off", spellcheck: false } as const;

/** Chromium's own email field sends `straße.example` as `strasse.example`, which is someone else's domain. */
const ADDRESS = { type: "text", inputmode: "email", ...VERBATIM } as const;

interface FieldProps extends ControlProps {
  type?: "text" | "email" | "password" | "url" | "date";
  autocomplete?: string;
  inputmode?: "numeric";
  placeholder?: string;
  verbatim?: boolean;
  /** Set large, for a code that is compared by eye. */
  large?: boolean;
  suggestions?: string[];
}

export function Field(props: FieldProps): Html {
  const { type = "text", autocomplete, inputmode, placeholder, verbatim, large, suggestions } = props;
  const { attributes, value } = useControl(props);
  const list = suggestions && `${attributes.id}-suggestions`;
  return (
    <Labelled {...props}>
      <input
        {...attributes}
        {...{ type, autocomplete, inputmode, placeholder, list, ...(verbatim && VERBATIM) }}
        {...type === "email" && ADDRESS}
        class={large ? "large" : undefined}
        value={type === "password" ? undefined : value}
      />
      {list && <datalist id={list}>{suggestions.map((item) => <option key={item} value={item} />)}</datalist>}
    </Labelled>
  );
}

/** For a list, one entry a line. */
export function ListField(props: ControlProps & { rows: number; placeholder?: string }): Html {
  const { attributes, value } = useControl(props);
  return (
    <Labelled {...props}>
      <textarea {...attributes} {...VERBATIM} rows={props.rows} placeholder={props.placeholder}>{value}</textarea>
    </Labelled>
  );
}

export function Select(props: ControlProps & { options: [value: string, label: string][] }): Html {
  const { attributes, value: chosen } = useControl(props);
  return (
    <Labelled {...props}>
      <select {...attributes}>
        {props.options.map(([value, label]) => (
          <option key={value} value={value} selected={value === chosen}>{label}</option>
        ))}
      </select>
    </Labelled>
  );
}

interface ChoicesProps {
  name: string;
  label: string;
  type: "checkbox" | "radio";
  options: { value: string; label: string; detail?: Child }[];
  chosen: string[];
  /** Side by side, for options with no detail. */
  compact?: boolean;
}

export function Choices({ name, label, type, options, chosen, compact }: ChoicesProps): Html {
  const { sent } = useContext(FormContext);
  const { id, problem } = useControl({ name, label });
  const checked = sent ? [sent[name]].flat() : chosen;
  return (
    <fieldset class="field" aria-describedby={problem && `${id}-note`}>
      <legend>{label}</legend>
      <div class={compact ? "choices compact" : "choices"}>
        {options.map(({ value, label, detail }) => (
          <label key={value}>
            <input type={type} name={name} value={value} checked={checked.includes(value)} />
            <span>
              <strong>{label}</strong>
              {detail && <small>{detail}</small>}
            </span>
          </label>
        ))}
      </div>
      {problem && <p class="problem" id={`${id}-note`} role="alert">{problem}</p>}
    </fieldset>
  );
}

/** With `instead`, it sends the same fields to another action. */
export function Submit(
  { kind = "primary", instead, children }: PropsWithChildren<{ kind?: ButtonKind; instead?: string }>,
): Html {
  const other = instead && { name: "instead", value: instead, formnovalidate: true };
  return <button type="submit" class={`button ${kind}`} {...other}>{children}</button>;
}

export function Actions({ cancel, children }: PropsWithChildren<{ cancel?: string }>): Html {
  return (
    <div class="actions">
      {children}
      {cancel && <LinkButton href={cancel}>Cancel</LinkButton>}
    </div>
  );
}

/** A form that is only a button. */
export function ButtonForm(
  { kind = "plain", children, ...form }: PropsWithChildren<FormProps & { kind?: ButtonKind }>,
): Html {
  return (
    <Form layout="inline" {...form}>
      <Submit kind={kind}>{children}</Submit>
    </Form>
  );
}

function Labelled({ children, ...props }: PropsWithChildren<ControlProps>): Html {
  const { id, problem } = useControl(props);
  return (
    <div class="field">
      <label for={id}>{props.label}</label>
      {children}
      {props.aside && <span class="aside">{props.aside}</span>}
      {(problem || props.hint) && <p class={problem ? "problem" : "hint"} id={`${id}-note`}>{problem ?? props.hint}</p>}
    </div>
  );
}

interface Control {
  id: string;
  value?: string;
  problem?: string;
  attributes: { id: string } & Record<string, unknown>;
}

function useControl({ name, hint, value, optional, autofocus }: ControlProps): Control {
  const { id: formId, sent, issues } = useContext(FormContext);
  const id = `${formId}-${name}`;
  const issue = issues?.find(({ field }) => field === name);
  const typed = sent?.[name];
  return {
    id,
    value: typeof typed === "string" ? typed : value,
    problem: issue && sentence(issue.message),
    attributes: {
      id,
      name,
      "required": !optional,
      "autofocus": issues ? !!issue : autofocus,
      "aria-invalid": issue && "true",
      "aria-describedby": issue || hint ? `${id}-note` : undefined,
    },
  };
}
