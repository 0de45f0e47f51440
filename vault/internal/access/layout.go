package access

import "provisioner/internal/storage/compact"

// A request for a batch reads its caller's record four times, which as JSON took a twentieth of its time.
func init() { Records.Compact(recordLayout) }

func recordLayout(c *compact.Codec, r *Record) {
	for _, text := range []*string{&r.Name, (*string)(&r.Role), &r.Recipient, &r.Certificate, &r.GrantedBy, &r.TokenHash} {
		c.Text(text)
	}
	c.Time(&r.Created)
	c.Ints(&r.Drawn, &r.Batches, &r.TokenEntry)
	c.Flags(&r.PrivateSlots, &r.Revoked, &r.Unclaimed, &r.Sweeping)
	compact.Optional(c, &r.Quota, compact.Int[int])
	for _, names := range []**[]string{&r.Profiles, &r.Slots, &r.Masters} {
		compact.Optional(c, names, func(c *compact.Codec, list *[]string) { compact.List(c, list, (*compact.Codec).Text) })
	}
	compact.List(c, &r.Sessions, func(c *compact.Codec, s *session) {
		c.Text(&s.Hash)
		c.Time(&s.Expires)
	})
}
