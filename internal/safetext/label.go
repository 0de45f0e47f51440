package safetext

// LabelRule says in words what [IsLabel] accepts.
const LabelRule = "label must be 1 to 96 letters and digits, with . _ : / - or spaces between them"

// IsLabel reports whether the vault accepts a text as a tag's label. The rule is that of
// tag ids, so a label needs no quotes in CSV, and no spreadsheet takes it for a formula.
func IsLabel(label string) bool { return IsTagID(label) }
