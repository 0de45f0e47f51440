// Package scope has what every part of a vault gets from its transaction: the records, the
// keyring, the time, the actor, and the audit log. It also keeps secrets out of free text.
package scope
