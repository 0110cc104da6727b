import { useEffect } from "react";
import type { LiveState } from "sqliter-web/react";
import { showError } from "./notice";

/** The data of what `useLiveQuery` gives. Its errors go to the notice. */
export function useData<T>({ data, error }: LiveState<T>) {
  useEffect(() => error && showError(error), [error]);
  return data;
}
