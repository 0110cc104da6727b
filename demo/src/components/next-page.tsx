import { type ReactNode, useEffect, useRef, useState } from "react";

export const PAGE_SIZE = 30;

/** Ends a page of a scrolling list. Its children, the next page, mount once it has come near the view. */
export function NextPage({ children }: { children: ReactNode }) {
  const marker = useRef<HTMLLIElement>(null);
  const [reached, setReached] = useState(false);

  useEffect(() => {
    if (reached || !marker.current) return;
    const observer = new IntersectionObserver(
      (entries) => setReached(entries.some(({ isIntersecting }) => isIntersecting)),
      { root: marker.current.parentElement, rootMargin: "100% 0px" },
    );
    observer.observe(marker.current);
    return () => observer.disconnect();
  }, [reached]);

  return reached ? children : <li ref={marker} aria-hidden="true" />;
}
