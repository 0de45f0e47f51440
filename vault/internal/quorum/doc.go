// Package quorum keeps the requests for changes that need several admins: who asked, whose
// word counts, and when a request lapses. The commit that brings a request's last approval
// carries it out. What a change does is not known here.
package quorum
