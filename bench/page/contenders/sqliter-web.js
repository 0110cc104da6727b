import * as library from "sqliter-web";
import { modelsStore } from "../models-store.js";

export const open = (name, options) => modelsStore(library, name, options);
