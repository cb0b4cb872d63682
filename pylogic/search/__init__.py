"""The mode-guided searches for tests, trees and clauses, which several learners share."""
