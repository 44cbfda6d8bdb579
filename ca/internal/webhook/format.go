package webhook

import (
	"net/url"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
)

// The formats of a message. All but JSON hold only its sentence, in the form that one chat service takes.
const (
	JSON    = "json"
	Slack   = "slack"
	Discord = "discord"
	Teams   = "teams"
)

// Formats is all of them.
var Formats = []string{JSON, Slack, Discord, Teams}

// GuessFormat goes by the host of a receiver's URL.
func GuessFormat(address string) string {
	parsed, err := url.Parse(address)
	if err != nil {
		return JSON
	}
	host := "." + strings.ToLower(strings.TrimSuffix(parsed.Hostname(), "."))
	within := func(domains ...string) bool {
		return slices.ContainsFunc(domains, func(domain string) bool { return strings.HasSuffix(host, "."+domain) })
	}
	switch {
	case within("discord.com", "discordapp.com") && !strings.HasSuffix(parsed.Path, "/slack"):
		return Discord
	case within("hooks.slack.com", "chat.googleapis.com", "discord.com", "discordapp.com"):
		return Slack
	case within("webhook.office.com", "logic.azure.com", "api.powerplatform.com"):
		return Teams
	}
	return JSON
}

// ChatBody is a sentence as a message of any format but JSON.
func ChatBody(format, sentence string) ([]byte, error) {
	switch format {
	case Discord:
		return json.Marshal(discordMessage{Content: sentence})
	case Teams:
		text := textBlock{Type: "TextBlock", Text: sentence, Wrap: true}
		content := adaptiveCard{Type: "AdaptiveCard", Version: "1.2", Body: []textBlock{text}}
		attached := attachment{ContentType: "application/vnd.microsoft.card.adaptive", Content: content}
		return json.Marshal(teamsMessage{Type: "message", Attachments: []attachment{attached}})
	}
	return json.Marshal(slackMessage{Text: sentence})
}

type slackMessage struct {
	Text string `json:"text"`
}

type discordMessage struct {
	Content string `json:"content"`
	// An empty list of what may be mentioned turns mentions off.
	AllowedMentions struct {
		Parse []string `json:"parse"`
	} `json:"allowed_mentions"`
}

type teamsMessage struct {
	Type        string       `json:"type"`
	Attachments []attachment `json:"attachments"`
}

type attachment struct {
	ContentType string       `json:"contentType"`
	Content     adaptiveCard `json:"content"`
}

type adaptiveCard struct {
	Type    string      `json:"type"`
	Version string      `json:"version"`
	Body    []textBlock `json:"body"`
}

type textBlock struct {
	Type string `json:"type"`
	Text string `json:"text"`
	Wrap bool   `json:"wrap"`
}
