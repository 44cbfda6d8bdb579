package ui

import (
	"bytes"
	"strings"
	"time"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/verify/text"
)

// slowLink is the number of bursts in a row after which no stall is taken for a person's pause.
const slowLink = 3

// stream is the input since the last pause that no link would leave. It outlasts the keyboard's gatherings, and so
// knows a text that arrives in pieces.
type stream struct {
	began  time.Time
	text   []byte
	bursts int
	// rushed and rested say that the last key came faster than fingers, or after a calm.
	rushed, rested bool
	// token means that the text holds the start of one, and stall is the longest gap since.
	token bool
	stall time.Duration
}

// add takes in a key, and reports whether it may be more of a text that came before it.
func (s *stream) add(key tea.KeyPressMsg, now time.Time, pause time.Duration, rushed bool) (hasty bool) {
	if s.began.IsZero() {
		s.began = now
	}
	switch alone := s.rested && !rushed && !s.token; { // a key with room on both sides is a sign of a person
	case rushed && !s.rushed:
		s.bursts++
	case alone && s.bursts < slowLink:
		s.bursts = 0
	case alone:
		s.bursts--
	}
	s.rushed = rushed
	s.rested = pause >= calm
	s.text = appendText(s.text, key)
	s.token = s.token || bytes.HasSuffix(s.text, []byte("eyJ"))
	if s.token {
		s.stall = max(s.stall, pause)
	}
	return textOf(key) != "" && s.bursts > 0 && (!s.rested || s.bursts >= slowLink)
}

func (s *stream) carriesToken() bool { return s.token && s.bursts > 0 }

var wholeToken = text.LazyRegexp(`eyJ[^.]*\.[^.]*\.[^.]{86}`)

// spend follows a paste. Text with no whole token is kept, as the rest may be still to come.
func (s *stream) spend() {
	if wholeToken().Match(s.text) {
		*s = stream{bursts: s.bursts, rushed: s.rushed}
	}
}

// textOf is the text that would arrive as this key, or "" for a key that no text holds.
func textOf(key tea.KeyPressMsg) string {
	switch {
	case key.Text != "":
		return key.Text
	case key.String() == "enter":
		return "\r"
	case key.String() == "ctrl+j":
		return "\n"
	case key.String() == "tab":
		return "\t"
	}
	return ""
}

// appendText keeps just enough of an oversized text for it to be refused.
func appendText(kept []byte, key tea.KeyPressMsg) []byte {
	if len(kept) > 2*text.MaxInput {
		return kept
	}
	return append(kept, textOf(key)...)
}

var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")
