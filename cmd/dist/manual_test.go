package main

import (
	"io/fs"
	"path"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

var (
	codeBlock   = regexp.MustCompile("(?ms)^ *```.*?^ *```")
	codeSpan    = regexp.MustCompile("`[^`\n]*`")
	linkTarget  = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	heading     = regexp.MustCompile(`(?m)^#+ (.*)$`)
	punctuation = regexp.MustCompile(`[^\pL\pN _-]`)
)

// archivedManual maps each path of the manual in an archive to its content.
func archivedManual(t *testing.T) map[string]string {
	t.Helper()
	t.Chdir("../..")
	files, err := manual()
	if err != nil {
		t.Fatal(err)
	}
	contents := map[string]string{}
	for _, f := range files {
		contents[f.name] = string(f.content)
	}
	return contents
}

// hasAnchor derives anchors from headings as GitHub does.
func hasAnchor(page, anchor string) bool {
	for _, match := range heading.FindAllStringSubmatch(codeBlock.ReplaceAllString(page, ""), -1) {
		title := punctuation.ReplaceAllString(strings.ToLower(strings.TrimSpace(match[1])), "")
		if strings.ReplaceAll(title, " ", "-") == anchor {
			return true
		}
	}
	return false
}

// The links are resolved among the archive's files, so they work in a release as well as in a checkout.
func TestEveryLinkInTheManualResolves(t *testing.T) {
	contents := archivedManual(t)
	for name, page := range contents {
		if path.Ext(name) != ".md" {
			continue
		}
		prose := codeSpan.ReplaceAllString(codeBlock.ReplaceAllString(page, ""), "")
		for _, match := range linkTarget.FindAllStringSubmatch(prose, -1) {
			link := match[1]
			if strings.Contains(link, "://") {
				continue
			}
			relative, anchor, _ := strings.Cut(link, "#")
			target := name
			if relative != "" {
				target = path.Join(path.Dir(name), relative)
			}
			if content, ok := contents[target]; !ok {
				t.Errorf("%s links to %s, which is not in the manual", name, link)
			} else if anchor != "" && !hasAnchor(content, anchor) {
				t.Errorf("%s links to %s, and that page has no such heading", name, link)
			}
		}
	}
}

func TestAnArchiveHasEveryPageWhetherLinkedOrNot(t *testing.T) {
	contents := archivedManual(t)
	err := filepath.WalkDir("docs", func(name string, _ fs.DirEntry, err error) error {
		if _, ok := contents[filepath.ToSlash(name)]; !ok && filepath.Ext(name) == ".md" {
			t.Errorf("an archive lacks %s", name)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}
