// The Curves view: a yield curve and a hazard curve, either of which the bond can then be priced on.
import { h, toast } from "../common/dom.js";
import { isObject } from "../common/json.js";
import { CurveDesk } from "./desk.js";
import { HAZARD, YIELD } from "./kinds.js";

export class CurvesView {
  constructor(schemas, request, showBond) {
    this.request = request;
    this.desks = [YIELD, HAZARD].map((kind) => {
      const use = (curve) => {
        if (!isObject(request.get("market"))) return toast("The bond's request has no market yet. Mend it first.");
        request.set(["market"], kind.applied(request.get("market"), curve));
        showBond();
        toast(kind.outcome(curve));
      };
      return new CurveDesk(kind, schemas, use);
    });
    this.element = h(
      "div",
      { id: "curves" },
      this.desks.map((desk) => desk.element),
    );
  }

  open() {
    for (const desk of this.desks) {
      desk.follow(this.request.get("market") ?? {});
      desk.list();
    }
  }
}
