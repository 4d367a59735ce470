"""What a user gives beside the reads: clusters, trees and drivers."""
