package scope

import "provisioner/internal/storage/compact"

func init() { Entries.Compact(entryLayout) }

// A batch of one key has three entries in the log. These are their forms.
var (
	actionForms = compact.NewStencils("issue", "download", "report")
	detailForms = compact.NewStencils(
		"batch b<base32>",
		"batch b<base32>: 1 keys from source generated",
		"batch b<base32>: 1 keys programmed, 0 spoiled",
		"batch b<base32>: <text> keys from source generated",
		"batch b<base32>: <text> keys programmed, 0 spoiled",
		"batch b<base32>: <text> keys from source generated, for <text> tags of profile <text>; the station named the tags",
		"batch b<base32>: <text> keys from source generated<text>",
		"batch b<base32>: <text>",
	)
	hashForms = compact.NewStencils("<hex>")
)

func entryLayout(c *compact.Codec, e *AuditEntry) {
	compact.Int(c, &e.Sequence)
	c.Time(&e.Time)
	c.Text(&e.Actor)
	c.Stencil(&e.Action, actionForms)
	c.Stencil(&e.Detail, detailForms)
	c.Stencil(&e.Hash, hashForms)
}
