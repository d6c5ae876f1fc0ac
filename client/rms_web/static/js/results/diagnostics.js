// What a job's diagnostics show: its plots and details, and ordinary paths if it never reached its event.

import { jobFigures } from "../plots/job.js";
import { details } from "./details.js";
import { previewFindings } from "./preview.js";

export const diagnosticFindings = (job, diagnostics) => [
  // The result has given the preview's warnings.
  diagnostics.preview && previewFindings({ ...diagnostics.preview, warnings: [] }, job.job.model),
  jobFigures(job, diagnostics),
  details(job, diagnostics),
];
