/** A resource's status, with the names that kstatus uses. Only `Current` counts as ready. */
export interface State {
  readonly status: 'Current' | 'InProgress' | 'Failed' | 'Terminating';
  readonly message: string;
}

export const CURRENT: State = { status: 'Current', message: '' };
export const inProgress = (message: string): State => ({ status: 'InProgress', message });
export const failed = (message: string): State => ({ status: 'Failed', message });

/** Adds the cluster's own explanation, if it gave one. */
export const withDetail = (message: string, explanation: string): string =>
  explanation ? `${message} (${explanation})` : message;
