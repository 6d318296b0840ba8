package binderctl

import (
	"context"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
)

// completionTimeout keeps a stopped service from hanging the shell.
const completionTimeout = 3 * time.Second

// A source offers the words for an argument, given those before it.
type source func(s *session, args []string) []string

func serviceNames(s *session, _ []string) []string {
	services, _ := s.services() // a shell has no place for an error
	return namesOf(services)
}

func methodNames(s *session, args []string) []string {
	if len(args) == 0 {
		return nil
	}
	svc, err := s.inspect(args[0])
	if err != nil {
		return nil
	}
	return svc.methodNames()
}

// complete gives each positional argument its source.
func (s *settings) complete(sources ...source) cobra.CompletionFunc {
	return s.completeEach(func(s *session, args []string) []string {
		if len(args) >= len(sources) {
			return nil
		}
		return sources[len(args)](s, args)
	})
}

// plainWord admits no word that a shell could expand, whatever a peer calls its methods.
var plainWord = regexp.MustCompile(`^[\w./-]+$`)

func (s *settings) completeEach(words source) cobra.CompletionFunc {
	return func(cmd *cobra.Command, args []string, prefix string) ([]cobra.Completion, cobra.ShellCompDirective) {
		ctx, cancel := context.WithTimeout(cmd.Context(), completionTimeout)
		defer cancel()
		session, err := settings{dir: s.dir}.open(ctx, cmd)
		if err != nil {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		defer session.close()
		return slices.DeleteFunc(words(session, args), func(word string) bool {
			return !strings.HasPrefix(word, prefix) || !plainWord.MatchString(word)
		}), cobra.ShellCompDirectiveNoFileComp
	}
}
